from invlib.solving.optimum import *
from invlib.solving.optimum import __all__, __doc__
