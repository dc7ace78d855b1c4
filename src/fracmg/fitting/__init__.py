"""Least-squares fits of a problem's numbers to readings. `driver` tells the order of the steps."""
