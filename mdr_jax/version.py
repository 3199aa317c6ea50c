"""The version number, in a module of its own so that every part of the package can import it."""

__version__ = "0.3.0"

# The end of the message about a fit or a sweep of a powder that an earlier release stored.
LAST_WITH_WRONG_FRICTION = "0.1.0"
WRONG_FRICTION = (
    f"comes from release {LAST_WITH_WRONG_FRICTION}, whose powder had far too little friction: "
    "compute it again"
)
