from csketch._core.counters import Counters

class CountMinCore(Counters):
    _conservative: bool
