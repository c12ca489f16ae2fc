"""Mistakes to plant in exported Verilog, each as a regular expression and its replacement."""

_RESET = r" <= rst \? \S+ : "

DROPS_A_STALLED_OUTPUT = (r"\b((?:m_axis_t|queue_)valid" + _RESET + ").*;", r"\1queue_pop;")
OVERRUNS_THE_QUEUE = (r"(queue_credit <= rst \? \S+)", r"\1 + 1'b1")
NEVER_DELIVERS = (r"(assign queue_pop = ).*;", r"\g<1>1'b0;")
REPEATS_A_SAMPLE = (
    r"\b(queue_read_address" + _RESET + ")",
    r"\1m_axis_tvalid ? queue_read_address : ",
)
SWAPS_SAMPLES = (r"queue\[queue_read_address\]", "queue[queue_write_address - 1'b1]")
COMMITS_UNDER_SAMPLES = (r"commit_t\d+ \?", "commit_t1 ?")
KEEPS_WORDS_OVER_RESET = (r"(_shadow)" + _RESET, r"\1 <= ")
KEEPS_CHANNELS_OVER_RESET = (r"(clear_address)" + _RESET, r"\1 <= ")
MIXES_UP_CHANNELS = (r"(assign m_axis_tid = )", r"\1~")
NEVER_ACCEPTS = (r"(assign s_axis_tready = ).*;", r"\g<1>1'b0;")
