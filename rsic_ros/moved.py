"""Where each thing that a release offered is now. forwarding.py keeps the old names working.

Every key is spelled as in the release, and every value as today, both without `rsic_ros.`.
To move or rename something, add one line here, in alphabetical order. What the filter no
longer needs moves to retired/.
"""

MODULES = {
    'core.bounds': 'robot.bounds',
    'core.care': 'estimators.warm_up',
    'core.cost': 'model.cost',
    'core.envelope': 'estimators.envelope',
    'core.folder': 'model.folder',
    'core.fused': 'retired.fused',
    'core.gaps': 'supervision.gaps',
    'core.health': 'supervision.health',
    'core.history': 'supervision.history',
    'core.inputs': 'supervision.inputs',
    'core.latch': 'estimators.latch',
    'core.manifest': 'model.manifest',
    'core.model': 'model.model',
    'core.network': 'model.network',
    'core.obstacles.base': 'estimators.base',
    'core.obstacles.geometry': 'model.geometry',
    'core.obstacles.response': 'estimators.braking',
    'core.obstacles.sketch': 'supervision.sketch',
    'core.obstacles.stillness': 'estimators.stillness',
    'core.recall': 'estimators.memory',
    'core.schedule': 'supervision.schedule',
    'core.supervisor': 'supervision.supervisor',
    'core.surprise': 'estimators.surprise',
    'core.timeline': 'supervision.timeline',
    'evaluation.animation': 'demo.animation',
    'evaluation.arithmetic': 'bench.arithmetic',
    'evaluation.audit': 'evaluation.studies.audit',
    'evaluation.bench': 'bench.tick',
    'evaluation.bench_logs': 'bench.logs',
    'evaluation.examples': 'examples',
    'evaluation.examples.__main__': 'examples.__main__',
    'evaluation.examples.catalogue': 'examples.catalogue',
    'evaluation.examples.measure': 'examples.measure',
    'evaluation.examples.record': 'examples.record',
    'evaluation.fault_study': 'evaluation.studies.faults',
    'evaluation.frontier': 'evaluation.studies.frontier',
    'evaluation.paper_study': 'evaluation.studies.paper',
    'evaluation.report': 'evaluation.reporting.page',
    'evaluation.report_findings': 'evaluation.reporting.findings',
    'evaluation.report_plots': 'evaluation.reporting.plots',
    'evaluation.report_style': 'evaluation.reporting.style',
    'evaluation.study': 'evaluation.studies.study',
    'evaluation.timing': 'bench.timing',
    'nodes.benchmark': 'bench.node',
    'nodes.casts': 'nodes.sim.robots',
    'nodes.cheetah_sim': 'nodes.sim.cheetah_sim',
    'nodes.demo': 'demo.run',
    'nodes.demo_plot': 'demo.plot',
    'nodes.demo_view': 'demo.view',
    'nodes.probe': 'demo.probe',
    'nodes.processes': 'demo.processes',
    'nodes.relay': 'bench.relay',
    'nodes.rover_driver': 'nodes.sim.rover_driver',
    'nodes.rover_sim': 'nodes.sim.rover_sim',
    'nodes.simulator': 'nodes.sim.simulator',
    'nodes.soak': 'bench.soak',
    'nodes.stand_in': 'bench.stand_in',
    'training.fusion': 'retired.fusion',
    'training.peer': 'bench.peer',
}
"""Importing the old module gives the new one, and `python -m` runs it."""

NAMES = {
    'core.dynamics:SCOUTS': 'core.dynamics:DELAY_PATHS',
    'evaluation.trial:Subject': 'evaluation.trial:ModelAndPolicies',
    'nodes.casts:CASTS': 'nodes.sim.robots:SIMULATED_ROBOTS',
    'nodes.casts:Cast': 'nodes.sim.robots:SimulatedRobot',
    'nodes.safety_filter:FAREWELL': 'nodes.safety_filter:STOP_ACK_TIMEOUT',
    'training.defaults:choose_xi': 'retired.xi:choose_xi',
}
"""Functions, classes and constants that were renamed, or that left their module."""

MEMBERS = {
    'core.timeline:Timeline.witness': 'note_stamp',
    'evaluation.runner:Runner.subject': 'tested',
}
"""Renamed methods and attributes of a class."""

ARGUMENTS = {
    'evaluation.paper_study:centred_xis(subject)': 'tested',
    'evaluation.runner:Runner(subject)': 'tested',
}
"""Renamed arguments of a function, a method or a class's constructor."""
