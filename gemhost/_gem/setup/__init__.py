"""The set-up planner: reports, links and enables, without I/O.

`planner.next_steps` is a function of what is `Wanted`, what the equipment was `Seen` to have, and what
this host has `Owned`. The caller carries the steps out and gives each answer to a `Learner`, until
no step is left. Set-up, rollback, repair and clean-up are all that one loop.
"""
