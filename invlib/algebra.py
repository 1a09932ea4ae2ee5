from invlib.chapter.algebra import *
from invlib.chapter.algebra import __all__, __doc__
