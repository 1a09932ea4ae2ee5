from invlib.solving.policy import *
from invlib.solving.policy import __all__, __doc__
