"""What the solvers share: tasks, fleets, timetables, and the limits of a solve."""
