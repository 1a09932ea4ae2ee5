from invlib.stating.shortage import *
from invlib.stating.shortage import __all__, __doc__
