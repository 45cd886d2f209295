# rover_driver, straight from one end of the hall to the other.
/**:
  ros__parameters:
    driver: shuttling
