from invlib.chapter.figures import *
from invlib.chapter.figures import __all__, __doc__
