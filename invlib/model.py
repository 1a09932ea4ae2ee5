from invlib.solving.model import *
from invlib.solving.model import __all__, __doc__
