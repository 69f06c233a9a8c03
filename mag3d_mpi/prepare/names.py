"""What a column's name says: its role, its unit, and how far a magnetic channel has been processed."""

import re

from ..datum import GRADIENTS

# Earlier names win.
ROLES = {
    "east": "easting eastings east x e utme utmx mgae rechtswert este",
    "north": "northing northings north y n utmn utmy mgan hochwert norte",
    "longitude": "longitude lon long lng",
    "latitude": "latitude lat",
    "elevation": "gpsz gpsalt gpsaltitude gpsheight gpsht gpselev gpselevation galt altitude alt z elevation elev rl "
    "(?:flight|flying|survey)?height hgt ht",
    "radar": "ralt radar radalt radaralt radaraltitude radaraltimeter radarheight altrad altradar agl clearance "
    "terrainclearance groundclearance (?:sensor)?(?:height|alt|altitude|z|elev|elevation)(?:agl|aboveground(?:level)?) "
    "laseralt lalt",
    "ground": "topo topography dem dtm ground terrain "
    "(?:ground|terrain|surface|topo|dem)(?:elevation|elev|height|level|z) srtm elevation elev",
    "data": "data value obs anomaly tmi mag",
    "deviation": "deviation std sd stdev stddev sigma uncertainty unc error err "
    "(?:mag|tmi|data)(?:std|sd|sigma|unc|uncertainty|err|error)",
    "dip": "dip",
    "azimuth": "azimuth azi az",
    "l1": "l1 b1 bu",
    "l2": "l2 b2 bv",
    "l3": "l3 b3 ba",
}
# `gradient_columns` knows these by their many names. `gradients=none` leaves them all out.
GRADIENT_ROLES = *GRADIENTS, "along", "across"
GRADIOMETER_ROLES = *GRADIENT_ROLES, "heading", "gradients"
ROLES |= {role: role for role in GRADIOMETER_ROLES}
# Words that say which datum or version a column is, and nothing of its role.
_QUALIFIER = (
    r"wgs\d{0,2}|nad\d\d|gda\d{0,4}|agd\d\d|ed50|etrs\d{0,2}|sirgas\d{0,4}|(?:mga|amg|utm|mtm|epsg)\d{0,5}[ns]?"
    r"|z(?:one)?\d\d[ns]?|zone|nztm|bng|osgb|gps|gnss|grid|map|local|proj|projected|coord(?:inate)?s?|point|ahd|srtm"
    r"|sealevel|a?msl|asl|geoid|ellipsoid(?:al)?|orthometric|navd88|egm\d{0,4}|final|sensor|decimal"
)
_GEODETIC_DATUMS = {"nad27": "EPSG:4267", "agd66": "EPSG:4202", "agd84": "EPSG:4203", "ed50": "EPSG:4230"}
# A unit follows a name after a break, or straight after those names that cannot be misread.
_UNIT_SUFFIX = re.compile(
    r"[_ /.-]([kcm]?m|ft|feet|ftus|(?:kilo)?met(?:re|er)s?|[nuµμmp]t|(?:nano|micro|milli|pico)?teslas?|gauss|gammas?"
    r"|deg|degrees|dd|rad|radians|masl|magl)$|(?:(?<=alt|dem|ing|ion|ude|ght|lev|dar)|(?<=^[xyz]))(ft|feet|km)$"
    r"|(?<=mag|tmi|eld)([nuµμp]t)$",
    re.I,
)
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]?")
_CHANNEL = re.compile(r"mag|tmi|tma|tfa|rmi|anom|resid|field|^tf|btot|btmi|^bigrf|reading|rdg|gamma")
_NO_CHANNEL = re.compile(
    r"[12]vd|vd[12r]?$|rtp|rte|grad|tilt|analytic|(?<!gamm)as$|hg$|vg$|deriv|base(?!cor)"
    r"|lock|qual|flag|noise|diff|err|std|sigma|image"
    r"|sus|decl|incl|heading|bearing|north|time|date|signal|note|correction|(?<!it|al)[xyz]$|(?:main|ref|igrf)field|fieldid"
)
# From the most processed down. The first that a name holds is its stage, except that `raw` overrides.
_STAGES = (
    "fin",
    "micro|mlev",
    "anom|resid|rmi|tma|tfa",
    "lev|lvl",
    "igrf",
    "cor|diur|dc$",
    "lag|filt|edit|spik",
    "co?mp",
    "tmi",
)
_RAW = re.compile("raw|unco|uncmp|unlev")
_BOOKKEEPING = re.compile(
    r"(line|fid|fiducial|flight|flt|time|date|station|stn|point|index|record|row|mark|object|feature|cat|sats?|sq)?"
    r"(id|no|num|number)?|igrf|diurnal|unnamed\d*"
)


def plain(name: str) -> str:
    """Lower case, without its unit or punctuation."""
    name = name.lower().strip()[:200]
    above_ground = "agl" if re.search(r"[(\[].*(agl|above ground)|[_ ]magl$", name) else ""
    bare = _UNIT_SUFFIX.sub("", _BRACKETS.sub("", name).strip())
    bare = re.sub(r"^(lat|latitude|lon|long|longitude)[_ ][nsew]$", r"\1", bare)
    return re.sub(r"[\W_]", "", bare)[:60] + above_ground


def stated_unit(name: str) -> str:
    """What stands in brackets after a name, or as its last word."""
    bare = _BRACKETS.sub("", name[:200]).strip()
    suffix = _UNIT_SUFFIX.search(bare) or re.fullmatch(r"(?:lat|lon)[a-z]*[_ ]([nsew])", bare, re.I)
    return " ".join([*_BRACKETS.findall(name[:200]), *filter(None, suffix.groups() if suffix else ())])


def is_remark(word: str) -> bool:
    """Whether a word in a name's brackets tells of a datum or of processing, and so is no unit."""
    known = rf"{_QUALIFIER}|\d+[ns]?|agl|above|ground|sea|level|mean|in|removed|total|field|tmi|data"
    return bool(re.fullmatch(known, word) or re.match(f"{_RAW.pattern}|{'|'.join(_STAGES)}", word))


def match(name: str, role: str) -> tuple[bool, int, str] | None:
    """How well a name fits a role, least being best; last, its other words."""
    bare, more = plain(name), f"((?:{_QUALIFIER}){{0,4}})"
    aliases = ROLES[role].split()
    for order, alias in enumerate(aliases):
        if re.fullmatch(alias, bare):
            return False, order, ""
    if re.fullmatch(f"{more}(?:{'|'.join(aliases)}){more}", bare):
        for order, alias in enumerate(aliases):
            if found := re.fullmatch(f"{more}(?:{alias}){more}", bare):
                return True, order, found[1] + found[2]
    return None


def geodetic_datum(name: str) -> str:
    """That of a longitude. Those within a few metres of WGS 84 are not told from it."""
    bare = re.sub(r"[\W_]", "", name.lower())
    return next((code for datum, code in _GEODETIC_DATUMS.items() if datum in bare), "EPSG:4326")


def is_channel(name: str) -> bool:
    """Whether a name is one of the total field or its anomaly, and not of something derived from it."""
    bare = plain(name)
    stage_alone = re.fullmatch("nt|raw|cor|corr|(un)?(corrected|compensated|(micro)?levell?ed)|final|filtered", bare)
    return bool(stage_alone or _CHANNEL.search(bare)) and not _NO_CHANNEL.search(bare) and "/" not in stated_unit(name)


def stage(name: str) -> int:
    """0 for the most processed channel."""
    words = re.sub(r"[\W_]", "", name.lower())
    if _RAW.search(words):
        return len(_STAGES) + 1
    return next((n for n, pattern in enumerate(_STAGES) if re.search(pattern, words)), len(_STAGES))


def doubtful_height(name: str) -> str:
    """`height` or `altitude` for a name that some mean above the ground and others above the sea."""
    if re.fullmatch("(sensor|flight|flying|survey)?(height|hgt|ht)", plain(name)):
        return "height"
    return "altitude" if plain(name) in ("alt", "altitude") else ""


def is_bookkeeping(name: str) -> bool:
    return bool(_BOOKKEEPING.fullmatch(plain(name)))
