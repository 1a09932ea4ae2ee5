from invlib.stating.pricing import *
from invlib.stating.pricing import __all__, __doc__
