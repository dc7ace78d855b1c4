from fracmg.cli import main

raise SystemExit(main())
