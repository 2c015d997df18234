"""Bounds on what a reader accepts, far above real use. Past one, the answer is a quick and clear refusal."""

MAX_LINE = 1_000_000
"""Characters in a line of a table or log."""
MAX_MATRIX_LINE = 64_000_000
"""Characters in a line that holds a whole matrix."""
MAX_DOCUMENT = 256_000_000
"""Characters in a file that is parsed whole (XML, GML, JSON), and bytes in a member of an archive."""
MAX_ITEMS = 10_000_000
"""Tags, lists and values in a file that is parsed whole."""
FREE_ITEMS = 200_000
ITEMS_A_BYTE = 3
"""How many it may have for each byte of its stored size, beyond `FREE_ITEMS`."""
FREE_COPIES = 50_000
"""Rows that are copies of a row nearby, beyond one for each stored byte. Only a compressed file has so many."""
MAX_UNREADABLE = 100_000
"""Rows that lenient reading skips as unreadable, if they are nine in ten."""
MAX_NAME = 1_000
"""Characters in the id of a node or a flow."""
MAX_NESTING = 100
MAX_EXPANSION = 200
"""How many times larger than itself a compressed file may become, beyond `FREE_EXPANSION` bytes."""
FREE_EXPANSION = 8_000_000
MAX_MEMBERS = 1_000_000
"""Files in an archive or a folder."""
MAX_OTHER_FILES = 1_000
"""Files that hold no flow records in a folder of them, beyond 100 for each that does."""
MAX_KEYS = 1_000
"""Different keys among the objects of a JSON Lines file."""
MAX_DURATION = 40 * 86400.0
"""Seconds of one flow record. A longer one is taken for a counter that wrapped (32 bits of ms are 49.7 days)."""
