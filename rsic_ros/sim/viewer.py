"""MuJoCo's window on a running plant."""

import copy
import os
import sys
import threading

import mujoco

from rsic_ros.errors import RsicError


class Viewer:
    """Shows a copy of the plant, so that nothing done in the window changes the physics."""

    def __init__(self, model: mujoco.MjModel) -> None:
        """Open the window, or raise RsicError if there is no screen."""
        from mujoco import viewer

        if sys.platform == 'linux' and not {'DISPLAY', 'WAYLAND_DISPLAY'} & os.environ.keys():
            raise RsicError('The viewer needs a screen, and DISPLAY is not set. Leave it off.')
        # MuJoCo would wait for ever on a thread that has failed to do this.
        if not viewer.glfw.init():
            raise RsicError('The viewer cannot open the screen. Check DISPLAY, or leave it off.')
        self._model = copy.copy(model)
        self._data = mujoco.MjData(self._model)
        others = set(threading.enumerate())
        self._window = viewer.launch_passive(
            self._model, self._data, show_left_ui=False, show_right_ui=False
        )
        self._threads = set(threading.enumerate()) - others
        camera = self._window.cam
        if model.ncam:
            camera.type, camera.fixedcamid = mujoco.mjtCamera.mjCAMERA_FIXED, 0
        else:
            camera.lookat[:], camera.distance, camera.elevation = 0.0, 8.0, -60.0

    def show(self, data: mujoco.MjData) -> None:
        """Draw this pose. Once the window is closed, the plant runs on without it."""
        if self._window.is_running():
            self._data.qpos[:], self._data.time = data.qpos, data.time
            mujoco.mj_forward(self._model, self._data)
            self._window.sync()

    def close(self) -> None:
        """Close the window, and let its thread end: exiting under it crashes the process."""
        self._window.close()
        for thread in self._threads:
            thread.join(timeout=5.0)
