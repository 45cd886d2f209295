"""The networks as ONNX files."""
