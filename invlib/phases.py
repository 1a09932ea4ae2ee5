from invlib.solving.phases import *
from invlib.solving.phases import __all__, __doc__
