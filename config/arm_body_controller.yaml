# arm_driver.
/**:
  ros__parameters:
    driver: reckless  # Or exploring, which moves as one should for a recording.
