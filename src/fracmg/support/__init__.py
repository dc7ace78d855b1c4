"""What every other package uses: arrays, points, argument checks, limits, threads and progress."""
