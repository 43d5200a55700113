"""Independent references for the engine. Shares no numerical code with the kernels, on purpose."""
