# rover_driver.
/**:
  ros__parameters:
    driver: reckless  # Or careful, or exploring, which drives as one should for a recording.
