"""What is solved and where: problems, formulas and meshes."""
