# rover_sim in a room, as a base that the filter has never seen.
/**:
  ros__parameters:
    room: true
