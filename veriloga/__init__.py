"""The Verilog-A model, its test benches, and the means to compile it."""
