from invlib.chapter.simulation import *
from invlib.chapter.simulation import __all__, __doc__
