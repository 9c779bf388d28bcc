"""A module for each subcommand: options, read, compute, write. Not part of the Python API.

This index repeats the first line of each command's help, so that `geosar --help` need import none of them.
"""

WORKFLOWS = {
    "Orbits and passes": {
        "propagate": "Make an Earth-fixed orbit from a mission file, element sets or an ephemeris.",
        "access": "List when the site is in view, and how well each moment would image it.",
        "coverage": "Map how long, how often and how well each place on Earth can be imaged.",
        "budget": "Say whether the radar works in one pass: its sensitivity, ambiguities, clear PRFs and data rate.",
        "baseline": "Tabulate baselines, for each repeat at its closest approach or for the times of a table.",
        "omrd-select": "Time each repeat so that it loses no coherence to the rotation of the line of sight.",
        "place-passes": "Make up an orbit whose passes stand at chosen baselines, for a study of what they would give.",
    },
    "Echoes and images": {
        "simulate-raw": "Simulate the echoes of the mission's scene for one pass.",
        "import": "Bring in other people's data: echoes, a NISAR image, or a producer's maps.",
        "focus": "Focus echoes into a complex image on a map.",
        "quality": "Measure a point target's place, widths and sidelobes, each beside its theoretical value.",
        "backscatter": "Calibrate an image to σ⁰ and terrain-flattened γ⁰, with its noise floor, layover and shadow.",
    },
    "Weather": {
        "screen-estimate": "Measure the air's delay during each pass, and its water vapour.",
        "screen-model": "Model the delay of each pass from maps of the ionosphere, a weather model and the tide.",
    },
    "Heights": {
        "coregister": "Resample the secondary image onto the reference, keeping its phase.",
        "interfere": "Form an interferogram and its coherence from two images on one grid.",
        "unwrap": "Unwrap the phase of an interferogram, and label the regions that hang together.",
        "height-retrieve": "Turn unwrapped phase into heights, each gridded where it truly stands.",
    },
    "Ground motion": {
        "split-spectrum": (
            "Take the ionosphere out of an unwrapped interferogram, by the range sub-bands of its two images."
        ),
        "displacement": "Turn unwrapped phase into motion toward the satellite, with its sigma and line of sight.",
        "deform3d": "Combine lines of sight into east, north and up, with whichever looks are valid at each pixel.",
        "phase-link": "Estimate each date's phase from all the pairs of a stack at once.",
        "timeseries": "Invert a network of unwrapped interferograms for displacement by date, and velocity.",
        "daily": "Bring a time series and its status page up to date with an inbox of echoes and orbits.",
    },
    "Sharper images": {
        "synthesis-select": "Choose the K passes of a table with the greatest gain and a connected spectrum.",
        "synthesize": "Join the spectra of several passes into one sharper image.",
    },
    "Tomography": {
        "tomo-select": "Choose the passes that tell height from motion best.",
        "tomo-invert": "Find the height and the velocity of each scatterer in a stack of images.",
    },
    "Helpers": {
        "init": "Copy a working recipe, a Makefile with its mission, into a directory.",
        "scene": "Draw a test scene on the mission's site.",
        "info": "Describe a product, table, mission, raster or orbit source.",
        "plot": "Draw products side by side in one picture.",
        "compare": "Score a map against the truth: RMSE, bias, and how well its sigma foretold them.",
        "export": "Write a map as a cloud-optimised GeoTIFF or KMZ, and points as KMZ or GeoJSON.",
    },
}
