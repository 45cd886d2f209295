"""What to do about a finding, where several share it. Each is something that a person can drive."""

BACK_OFF = 'Record driving toward each limit, braking hard before it, and backing off.'
CROSSED = f'Lower xi, or give the model more to learn from. {BACK_OFF}'
