"""Models of devices that are not here: the real kernels run on `cpu`, under a virtual clock. See docs/forecast.md."""
