from .model import *
from .io import *
