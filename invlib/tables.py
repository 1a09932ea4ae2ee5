from invlib.chapter.tables import *
from invlib.chapter.tables import __all__, __doc__
