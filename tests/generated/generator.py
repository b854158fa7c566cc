"""Whole scenarios, drawn from a seed. Parts of the model appear as the reference describes them."""

import random
from dataclasses import replace

import numpy as np
from generated.reference import laws, metrics, waveforms
from generated.reference.setting import Setting
from generated.users import StandIn, UsersBound, silent

DRAWN_KEYS = {
    *("seed", "trials", "samples", "snapshots", "snr_db", "snr", "noise_std", "sweep"),
    *("positions", "shape", "real", "trend", "signal", "decays", "parameters", "sensor"),
    *("unit", "sample_rate", "spacing", "frequencies", "tones", "draws", "min_separation"),
    *("separation", "separation_unit", "centre", "uniform_in", "support", "powers_db"),
    *("amplitudes", "correlation", "noise", "damping", "gain_error", "phase_error"),
    *("error", "error_unit", "known_order", "fresh_trials", "sampling", "precision"),
    *("max_trials", "batch_size", "keep_trials", "estimators", "bounds", "relative_to", "metrics"),
}
# The time limit does not hold in a run with debug=True.
KEYS_WITHOUT_BEARING = {"name", "labels", "figure", "timeout"}

ESTIMATORS = ["music", "esprit", "periodogram", "capon", "root_music", "matrix_pencil", "nls"]
CRBS = ["crb", "crb_x", "oracle_x", "crb_matched", "crb_stochastic", "crb_uncorrelated"]
BAYESIAN_BOUNDS = ["zzb_bayes", "weiss_weinstein", "bayes_floor(sweeps=20)"]
STATISTICAL_TRIALS = 200


class Dice(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def rounded(self, low, high):
        return round(self.uniform(low, high), 4)

    def within(self, low, high):
        """A range that spans decades is met in each of them."""
        if low > 0 and high > 20 * low:
            return round(low * (high / low) ** self.random() ** 2, 3)
        return self.rounded(low, high)


def generate(seed):
    dice = Dice(seed)
    keys = {"seed": seed, "keep_trials": True}
    if dice.chance(0.2):
        draw_statistical(dice, keys)
    else:
        draw_small(dice, keys)
    return keys


def draw_small(dice, keys):
    """A few trials of any model, for the checks that are exact."""
    keys["trials"] = dice.randint(3, 5)
    draw_positions(dice, keys, rarity=1)
    draw_model(dice, keys, rarity=1)
    draw_frequencies(dice, keys, dice.choice([1, 1, 2, 2, 3]), fixed=dice.chance(0.45))
    draw_unknowns(dice, keys)
    draw_amplitudes(dice, keys, users=0.2)
    draw_snr(dice, keys, [-5, 0, 10, 20, 40])
    draw_mismatch(dice, keys, rarity=1)
    draw_units(dice, keys)
    draw_running(dice, keys)
    draw_sweep(dice, keys)
    keys["estimators"] = [StandIn(dice.choice(["stand_in", "nls", "posterior_mean"]))]
    for name in dice.sample(ESTIMATORS, 2):
        if name != keys["estimators"][0].name:
            keys["estimators"].append(name)
    keys["bounds"] = ["crb", *dice.sample(CRBS[1:], 3)]
    if dice.chance(0.1):
        keys["bounds"][0] = UsersBound("crb")
    elif dice.chance(0.1):
        keys["relative_to"] = "crb"
    if dice.chance(0.3):
        keys["bounds"].append(dice.choice(BAYESIAN_BOUNDS))
    keys["metrics"] = [*dice.sample(sorted(metrics.BY_SPEC), 5), "bias", "median_error"]


def draw_statistical(dice, keys):
    """Many trials of one drawn tone, for the laws of the data and the Bayesian bounds."""
    keys["trials"] = STATISTICAL_TRIALS
    draw_positions(dice, keys, rarity=3)
    draw_model(dice, keys, rarity=5)
    draw_frequencies(dice, keys, 1, fixed=False)
    draw_amplitudes(dice, keys, users=0.6)
    draw_snr(dice, keys, [-10, -3, 5, 10])
    draw_mismatch(dice, keys, rarity=2)
    draw_units(dice, keys)
    keys["estimators"] = [silent]
    keys["bounds"] = list(BAYESIAN_BOUNDS)
    keys["metrics"] = []


def draw_positions(dice, keys, rarity):
    keys["snapshots"] = dice.choice([1, 1, 2, 3, 4])
    if not dice.chance(0.36 / rarity):
        keys["samples"] = dice.randint(8, 13)
        return
    irregular = [round(index + dice.uniform(0, 0.6), 8) for index in range(9)]
    options = [
        {"positions": dice.choice(laws.FIXED_POSITIONS)},
        {"positions": dice.choice(laws.DRAWN_POSITIONS), "samples": 12},
        {"positions": irregular},
        {"positions": sorted(dice.sample(range(-3, 13), 9))},
        {"shape": dice.choice([[3, 4], [4, 3], [2, 3, 2]])},
        {"positions": [[0, 0], [1, 0], [0, 1], [2, 1], [1, 3], [3, 2], [4, 0], [2, 2]]},
    ]
    keys.update(dice.choice(options))


def draw_model(dice, keys, rarity):
    # What the manual says does not combine is still drawn now and then, to be refused.
    along_a_line = Setting(keys).axes == 1 or dice.chance(0.03)
    if dice.chance(0.2 / rarity):
        keys["real"] = True
    if dice.chance(0.5 if "real" in keys else 0.005):
        keys["trend"] = dice.choice(["constant", "linear"])
    if along_a_line and dice.chance(0.35 / rarity):
        # Further unknowns have more ways to go wrong, so they get more of the draws.
        weights = [3 if signal.unknowns else 1 for signal in waveforms.USERS_SIGNALS]
        [keys["signal"]] = dice.choices(waveforms.USERS_SIGNALS, weights)
        if Setting(keys).axes > 1:  # a function for a line would run, but as some other signal
            del keys["signal"]
    elif along_a_line and dice.chance(0.12 / rarity):
        keys["signal"] = waveforms.harmonic(2, dice.choice([0.5, 1.0]))
    if along_a_line and dice.chance(0.15 / rarity):
        keys["decays"] = dice.choice([0.03, {"low": 0.0, "high": 0.1}])
    if dice.chance(0.22 / rarity):
        keys["sensor"] = dice.choice(laws.SENSORS)


def widest_support(setting):
    if "frequency" in setting.signal.ranges:
        return setting.signal.ranges["frequency"]
    if setting.signal.spec and setting.signal.name == "harmonic":
        return (0, np.pi / 2 if setting.real else np.pi)
    return (0, np.pi) if setting.real else (-np.pi, np.pi)


def draw_frequencies(dice, keys, tones, fixed):
    """In rad/sample. `draw_units` converts them."""
    setting = Setting(keys)
    if setting.real or setting.sensor.rows or len(setting.signal.column_powers) > 1:
        tones = min(tones, 2)
    low, high = widest_support(setting)
    if dice.chance(0.6):
        margin = (high - low) / 3
        low += dice.rounded(0.1, margin)
        high -= dice.rounded(0.1, margin)
        keys["support"] = [low, high]
    if tones == 2 and setting.axes == 1 and dice.chance(0.3):
        draw_pair(dice, keys, middle=(low + high) / 2)
    elif fixed:
        rows = [[dice.rounded(low, high) for _ in range(setting.axes)] for _ in range(tones)]
        keys["frequencies"] = rows if setting.axes > 1 else [row[0] for row in rows]
    else:
        keys["tones"] = tones
        if setting.axes == 1 and dice.chance(0.07):
            keys["frequencies"] = dice.choice(laws.USERS_FREQUENCIES)
        elif tones > 1 and dice.chance(0.5):
            keys["min_separation"] = round((high - low) / 8, 3)
        if keys["trials"] < STATISTICAL_TRIALS and dice.chance(0.15):
            keys["draws"] = 2
        elif tones > 1 and dice.chance(0.2):
            keys["tones"] = {"min": dice.choice([0, 1]), "max": tones}
            keys["known_order"] = False


def draw_pair(dice, keys, middle):
    if dice.chance(0.2):
        keys["tones"] = 2
        keys["frequencies"] = laws.CLOSE_PAIR
        return
    keys["separation"] = dice.choice([0.01, 0.3, 0.7])
    if dice.chance(0.4):
        keys["separation_unit"] = "rad"
    keys.update(dice.choice([{}, {"centre": middle}, {"frequencies": [middle]}]))


def fixed_count(keys):
    """K, or None if it is drawn."""
    if "separation" in keys:
        return 2
    tones = keys.get("tones") or len(keys["frequencies"])
    return None if isinstance(tones, dict) else tones


def draw_unknowns(dice, keys):
    tones = fixed_count(keys)
    if tones and "decays" in keys and dice.chance(0.4):
        keys["decays"] = [dice.rounded(0, 0.1) for _ in range(tones)]
    signal = Setting(keys).signal
    for name in signal.unknowns:
        low, high = signal.ranges[name]
        if dice.chance(0.45):
            continue  # it is drawn from the range that the signal declares
        if tones and dice.chance(0.7):
            keys["parameters"] = {name: [dice.within(low, high) for _ in range(tones)]}
        else:
            keys["parameters"] = {name: {"low": low, "high": dice.within(low, high)}}


def draw_amplitudes(dice, keys, users):
    if dice.chance(users):
        name = dice.choice(["own_law", "gaussian", "normalized", "random_phase"])
        keys["amplitudes"] = replace(dice.choice(laws.USERS_AMPLITUDES), name=name)
    elif dice.chance(0.25):
        keys["amplitudes"] = laws.GAUSSIAN
    elif dice.chance(0.55):
        keys["amplitudes"] = dice.choice(laws.BUNDLED_AMPLITUDES)
    tones = fixed_count(keys)
    if tones and tones > 1 and dice.chance(0.35):
        keys["powers_db"] = [dice.randint(-12, 6) for _ in range(tones)]
    if tones != 1 and keys.get("amplitudes") in (None, laws.GAUSSIAN) and dice.chance(0.25):
        keys["correlation"] = dice.choice([0.5, 0.9, 1.0])


def draw_snr(dice, keys, levels):
    points = sorted(dice.sample(levels, 2))
    if dice.chance(0.06):
        keys["noise_std"] = [round(10 ** (-point / 20), 4) for point in points]
    elif dice.chance(0.02):
        keys["noise"] = laws.NO_NOISE
    else:
        keys["snr_db"] = points
        if dice.chance(0.35):
            keys["snr"] = dice.choice(["total", "integrated", "measured", "exact", "inverse-noise"])
    if dice.chance(0.08):
        keys["fresh_trials"] = True


def draw_mismatch(dice, keys, rarity):
    if "noise" not in keys and dice.chance(0.2 / rarity):
        keys["noise"] = dice.choice(laws.NOISES)
    for key in ("damping", "gain_error", "phase_error"):
        if dice.chance(0.05):
            keys[key] = dice.choice([0.02, 0.1])


def draw_units(dice, keys):
    if dice.chance(0.3):
        keys["error"] = "circular"
    setting = Setting(keys)
    units = ["pi", "cycles", "hz"]
    if setting.axes == 1 and (setting.signal is waveforms.TONE or dice.chance(0.1)):
        units += ["deg", "deg"]
    if setting.axes == 1 and setting.signal is waveforms.TONE:
        units.append("bins")
    if dice.chance(0.35):
        keys["unit"] = dice.choice(units)
    if dice.chance(0.35):
        keys["error_unit"] = dice.choice([*units, "angle_rad"] if "deg" in units else units)
    used = {keys.get("unit"), keys.get("error_unit")}
    if "hz" in used:
        keys["sample_rate"] = 250.0
    if used & {"deg", "angle_rad"}:
        keys["spacing"] = dice.choice([0.5, 0.5, 0.45])
    if keys.get("unit") == "deg" and "tones" in keys and dice.chance(0.7):
        keys["uniform_in"] = "angle"
    setting = Setting(keys)
    for key in ("frequencies", "centre", "support", "min_separation"):
        if isinstance(keys.get(key), list | float):
            keys[key] = setting.from_radians(np.array(keys[key]), setting.unit).round(6).tolist()


def draw_running(dice, keys):
    if dice.chance(0.25):
        keys["known_order"] = False
    if dice.chance(0.1):
        keys["batch_size"] = 2
    if dice.chance(0.05):
        keys["precision"] = 0.2
        keys["max_trials"] = 8
    beyond = {"positions", "shape", "real", "signal", "sensor", "noise", "damping", "snr"}
    if dice.chance(0.01 if beyond & set(keys) else 0.25):
        keys["sampling"] = "importance"


def draw_sweep(dice, keys):
    if not dice.chance(0.1):
        return
    options = {
        "snapshots": [1, 3],
        "damping": [0.0, 0.05],
        "amplitudes": [laws.GAUSSIAN, laws.FIXED],
        "noise": [laws.WHITE, laws.NOISES[0]],
    }
    key = dice.choice(sorted(options))
    keys.pop(key, None)
    keys["sweep"] = {key: options[key]}
