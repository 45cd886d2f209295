# rover_driver, for the base that has no log.
/**:
  ros__parameters:
    driver: ramming
