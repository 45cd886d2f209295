"""What is found out about the robot, once or as it runs, and handed to each tick of core/."""
