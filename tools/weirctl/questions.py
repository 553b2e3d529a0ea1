"""Each structure's required keys, as `weirctl init` asks for them."""

STRUCTURES = {
    "tilting": ("width", "plate_length"),
    "sharp_crested": ("width", "crest_height"),
    "crump": ("width", "crest_height"),
    "triangular_2a": ("crest_height", "apex_angle"),
    "circular": ("diameter", "crest_height", "channel_width"),
    "short_crested": (
        "width",
        "crest_height",
        "crest_length",
        "upstream_slope",
        "downstream_slope",
    ),
    "v_notch": ("notch_angle",),
    "power": ("coefficient", "exponent", "head_unit", "flow_unit"),
    "table": ("file",),
}
# What each means, and its form.
STRUCTURE_KEYS = {
    "width": ("width of the crest", "length"),
    "plate_length": ("length of the plate, from hinge to crest", "length"),
    "crest_height": ("height of the crest above the sill", "length"),
    "crest_length": ("length of the crest along the flow", "length"),
    "diameter": ("diameter of the opening", "length"),
    "channel_width": ("width of the channel", "length"),
    "apex_angle": ("apex angle in degrees", "number"),
    "notch_angle": ("notch angle in degrees", "number"),
    "upstream_slope": ("upstream face, horizontal to 1 vertical", "number"),
    "downstream_slope": ("downstream face, horizontal to 1 vertical", "number"),
    "coefficient": ("coefficient of the power law", "number"),
    "exponent": ("exponent of the power law", "number"),
    "head_unit": ("unit of head in the power law", "text"),
    "flow_unit": ("unit of flow in the power law", "text"),
    "file": ("stage-discharge table (CSV or RDB file)", "text"),
}
