"""The filter itself, on NumPy and ONNX Runtime alone."""
