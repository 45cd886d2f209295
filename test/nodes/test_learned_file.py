"""The service that saves what a real node has learned, and the file at the next start."""

from ros_rig import running
from std_srvs.srv import Trigger

from rsic_ros.demo.processes import Processes


def test_it_is_saved_beside_the_model_and_a_damaged_file_stops_the_next_start(tmp_path):
    file = tmp_path / 'model' / 'learned.npz'
    with running(tmp_path) as rig:
        response = rig.probe.call(Trigger, 'safety_filter/save_learned', Trigger.Request())
        assert (response.success, response.message) == (True, f'Saved in {file}')
        assert rig.transition(label='deactivate')
        assert rig.transition(label='activate')
        rig.passes()
    file.write_bytes(file.read_bytes()[:-9])
    with Processes() as processes:
        child = processes.start('safety_filter', parameters={'model': str(file.parent)})
        assert child.process.wait(60) == 2
        assert f'{file} is damaged' in child.output()
