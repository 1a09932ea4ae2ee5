from invlib.stating.rates import *
from invlib.stating.rates import __all__, __doc__
