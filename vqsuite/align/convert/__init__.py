"""One plan that takes two formats, scans and geometries to one."""
