"""The native core: key batches, counter tables, the heavy table and model scoring."""

import os
import sys

# In a checkout's root, the source folder hides the installed package but has no compiled
# modules. Look for those in the installed copy.
if not any(name.endswith(".so") for name in os.listdir(__path__[0])):
    __path__ += [os.path.join(entry, "csketch", "_core") for entry in sys.path if entry]
