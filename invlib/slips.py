from invlib.chapter.slips import *
from invlib.chapter.slips import __all__, __doc__
