from invlib.chapter.sensitivity import *
from invlib.chapter.sensitivity import __all__, __doc__
