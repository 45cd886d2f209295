"""Everything that learns: logs, the ensemble, the backup, nominal policies, ONNX export."""
