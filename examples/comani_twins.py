"""From simulated twins to figures 2 and 3 and table 2 of Comani et al. (2005).

The simulation is scripted after that paper's twins: eight minutes on 55 magnetometers. This prints
the table, and writes figure2.png, figure3.png and averaged_beats.png to the working folder.
It needs `pip install 'fetalstream[notebook]'`.
"""

import matplotlib.pyplot as plt

import fetalstream
from drivers.simulator import from_address

result = fetalstream.analyze("sim:table2", fetuses=2)

# Table 2: rate, mean RR interval and SDNN in the 1st, 3rd, 5th and 7th minute.
minutes = result.minutes.assign(minute=(result.minutes["time_s"] // 60).astype(int))
chosen = minutes.query("heart != 'mother' and minute in (1, 3, 5, 7)").set_index(["heart", "minute"])
print(chosen[["fhr_bpm", "rr_ms", "sdnn_ms"]].sort_index().round(1).to_csv())

# Figure 2: five seconds of one sensor, and of each heart as separated from it. Then the averaged beats.
figure, rows = plt.subplots(4, sharex=True, figsize=(10, 7), layout="constrained")
traces_pt = 1e12 * result.smoothed_traces.get_data(tmin=40, tmax=45)
strips = [from_address("table2").samples(40, 45)[::2, 0], *traces_pt]  # 1 kHz to the traces' 500 Hz
for axes, name, strip in zip(rows, ["sensor 1", *result.traces.ch_names], strips, strict=True):
    axes.plot(40 + result.traces.times[: len(strip)], strip, linewidth=0.7)
    axes.set_ylabel(f"{name} (pT)")
rows[-1].set_xlabel("Time (s)")
figure.savefig("figure2.png")
result.plot_average_beats().savefig("averaged_beats.png")

# Figure 3: each twin's rate, beat by beat.
figure, rows = plt.subplots(2, sharex=True, sharey=True, figsize=(10, 5), layout="constrained")
for axes, heart in zip(rows, "AB", strict=True):
    beats = result.beats[result.beats["heart"] == heart].reset_index()
    axes.plot(60_000 / beats["rr_ms"], linewidth=0.7)
    for minute in 1, 3, 5, 7:
        axes.axvline((beats["time_s"] < 60 * minute).sum(), color="grey", linewidth=0.5)
    axes.set_ylabel(f"{heart} (bpm)")
rows[-1].set_xlabel("Beat")
figure.savefig("figure3.png")
