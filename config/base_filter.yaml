# safety_filter for a base that has no log. The demo gives it a model, as base.launch.py would.
/**:
  ros__parameters:
    learn: true
