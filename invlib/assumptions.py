from invlib.chapter.assumptions import *
from invlib.chapter.assumptions import __all__, __doc__
