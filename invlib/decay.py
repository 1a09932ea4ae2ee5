from invlib.stating.decay import *
from invlib.stating.decay import __all__, __doc__
