"""Scans, clouds and ranges as drivers send them, turned into one scene a tick.

scan.py, cloud.py, ranger.py   a message becomes a Reading: its returns, and its Rays
feed.py                        one source over time, with speckles.py and silence.py
memory.py                      what any source saw, until Rays show that it is gone
sight.py                       joins them, in the continuous frame of track.py
"""
