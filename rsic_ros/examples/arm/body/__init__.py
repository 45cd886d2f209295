"""The measurements of an arm whose whole body is guarded. MuJoCo's meshes tell what touches."""
