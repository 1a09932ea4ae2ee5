from invlib.chapter.ledger import *
from invlib.chapter.ledger import __all__, __doc__
