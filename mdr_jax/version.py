"""The release, where every part of the package can import it."""

__version__ = "0.2.0"

# What to say of a powder's fit or sweep that an earlier release stored.
LAST_WITH_WRONG_FRICTION = "0.1.0"
WRONG_FRICTION = (
    f"comes from release {LAST_WITH_WRONG_FRICTION}, whose powder had far too little friction: "
    "compute it again"
)
