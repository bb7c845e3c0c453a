"""Pick one object with the simulated arm. First start it: graspline launch sim viewer:=true"""

import sys

from graspline.client import GraspClient

with GraspClient() as client:
    if not client.wait_until_ready(timeout=120, robot=True):
        sys.exit("Nobody serves /pick. Run: graspline launch sim")
    # Ctrl-C cancels the goal and stops the arm.
    reply = client.pick(feedback=lambda feedback: print(feedback.phase))

print(f"{reply.outcome}: {reply.message}")
