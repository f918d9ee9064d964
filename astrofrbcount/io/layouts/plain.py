"""The layout of any other table, whose columns are found by their usual names or by UCD."""

from .base import Layout

_SNR = ("snr", "sn", "s2n", "signaltonoise", "signaltonoiseratio", "signalnoise", "snratio")
_CUT = ("threshold", "thresh", "thr", "th", "cut", "cutoff", "limit", "lim", "min")

#: Normalised names. For the S/N, its threshold and its limits, two matches are an error; for
#: the other roles the first wins.
USUAL_NAMES = {
    "name": (
        *("name", "frb", "frbname", "tns", "tnsname", "frbid", "burstname", "burst", "burstid"),
        *("event", "eventname", "eventid", "id", "object", "objectname"),
    ),
    "survey": ("telescope", "survey", "instrument", "observatory", "facility"),
    "snr": (
        *_SNR,
        *(snr + word for snr in ("snr", "sn") for word in ("det", "detection", "obs", "search")),
        *(word + snr for snr in ("snr", "sn") for word in ("det", "detection", "detected")),
        *("bonsaisnr", "rmpsnr", "significance"),
    ),
    "snr_threshold": (
        *(snr + word for snr in ("snr", "sn") for word in _CUT),
        *(word + snr for snr in ("snr", "sn") for word in ("threshold", "thresh", "min")),
        *("threshold", "detectionthreshold"),
    ),
    "dm": ("dm", "dispersionmeasure", "dmobs", "dmpccm3"),
    "width": ("width", "widthms", "burstwidth", "pulsewidth"),
    "fluence": ("fluence", "fluencejyms"),
    "redshift": (
        *("hostredshift", "redshifthost", "rmpredshifthost", "zhost", "hostz"),
        *("spectroscopicredshift", "zspec", "specz", "redshift", "z", "redshiftz", "zfrb", "zobs"),
    ),
    "repeater": ("repeater", "repeatername", "repeaterof", "isrepeater"),
    "source": ("source", "sourcename", "src", "target"),
    "time": ("arrivalmjd", "mjd", "toa", "utc", "datetime", "arrivaltime", "date", "time"),
    "observation": (
        *("observation", "observationid", "obs", "obsid", "session", "sessionid"),
        *("day", "night", "epoch", "run", "scan", "filename", "file"),
    ),
    "component": ("component", "comp", "subburst", "subnum", "subpulse", "subid"),
    "snr_is_limit": ("snrislimit", "islimit", "saturated"),
    "use": ("use",),
}

#: How the UCD of a column in each role starts, in lower case.
UCDS = {
    "name": "meta.id;meta.main",
    "snr": "stat.snr",
    "dm": "phys.dispmeasure",
    "fluence": "phot.fluence",
    "redshift": "src.redshift",
    "time": "time.epoch",
}

LAYOUT = Layout("table", lambda raw: True, order=100, informal=True)
