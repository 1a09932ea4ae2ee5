from invlib.chapter.proof import *
from invlib.chapter.proof import __all__, __doc__
