"""The whole sphere: two axes and two polarisations. docs/sphere.md draws the coordinates."""
