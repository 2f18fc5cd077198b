"""What the cases that are worked by hand share."""

import math

# The time of the default file, 1 Mbit over 5 MHz, from one, two and three senders at 10 dB.
AIR, AIR_2, AIR_3 = (0.2 / math.log2(1 + 10 * senders) for senders in (1, 2, 3))


def holders(count):
    return [(f"bs{number}", "a") for number in range(1, count + 1)]


def down(target, at, duration=None, **more):
    fault = {"target": target, "at": f"{at} s", **more}
    return {"faults": [fault | ({"duration": f"{duration} s"} if duration else {})]}
