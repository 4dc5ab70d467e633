import pickle

from processors import Settings
from processors.analysis import Analysis
from tests.processors.scripted import beat_times, hops


def test_memory_does_not_grow():
    analysis, sizes = Analysis(Settings()), []
    for now_s, events in hops({"mother": beat_times(80, 3600), "A": beat_times(140, 3600)}, 3600):
        analysis.update(now_s, events)
        if now_s % 60 == 30:
            directions = [pair._directions for pair in analysis._synchrony.stage._pairs]
            sizes.append(len(pickle.dumps((analysis._rhythm.stage, analysis._ctg.stage, directions))))
    assert max(sizes[40:]) < 1.05 * max(sizes[:20])
