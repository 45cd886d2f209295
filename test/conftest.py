import os

from hypothesis import settings

# Before NumPy and ONNX Runtime load, here and in every process that a test starts.
for name in ('OMP_NUM_THREADS', 'OPENBLAS_NUM_THREADS', 'ORT_DISABLE_TELEMETRY'):
    os.environ[name] = '1'

settings.register_profile('seeded', derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile('seeded')
