"""Mistakes to plant in exported Verilog, each as a regular expression and its replacement."""

DROPS_A_STALLED_OUTPUT = (r"(fifo_head_valid <= fifo_read).*;", r"\1;")
OVERRUNS_THE_FIFO = (r"(fifo_credit <= \d+'sd\d+);", r"\1 + 1'b1;")
NEVER_DELIVERS = (r"(fifo_read = )[^;]*;", r"\g<1>1'b0;")
REPEATS_A_SAMPLE = (
    r"(fifo_read_address <= )(fifo_read_address \+)",
    r"\1fifo_head_valid ? fifo_read_address : \2",
)
SWAPS_SAMPLES = (r"fifo_memory\[fifo_read_address\]", "fifo_memory[fifo_write_address - 1'b1]")
COMMITS_UNDER_SAMPLES = (r"if \(commit_t\d+\)", "if (commit_t1)")
KEEPS_WORDS_OVER_RESET = (r"\w+_shadow <= SECTION\w+;", "")
KEEPS_CHANNELS_OVER_RESET = (r"clear_address <= \d+'d0;", "")
MIXES_UP_CHANNELS = (r"(assign m_axis_tid = )", r"\1~")
NEVER_ACCEPTS = (r"(input_ready = )[^;]*;", r"\g<1>1'b0;")
ACCEPTS_IN_RESET = (r"(input_ready = [^;]*) & !rst;", r"\1;")
NEGATES_COEFFICIENTS = (r"(localparam .*? = )([^;]*);", r"\1-(\2);")
INVERTS_TLAST = (r"(assign m_axis_tlast = )", r"\1~")
LOSES_TUSER = (r"(assign m_axis_tuser = )[^;]*;", r"\g<1>0;")
READS_THE_PADDING = (r"s_axis_tdata\[11\]", "(s_axis_tdata[11] ^ s_axis_tdata[15])")

# In a core that aligns its samples, and in one without tready.
LETS_SAMPLES_CROWD = (r"(sample_spaced <= )\(.*;", r"\g<1>1'b1;")
FORGETS_A_WAITING_SAMPLE = (r"(sample_waiting <= accepted_t0) \|.*;", r"\1;")
HIDES_A_DROP = (r"\(s_axis_tvalid & !\w+\)", "1'b0")
HOLDS_VALID = (r"(output_valid <= )(?!1'b0)", r"\1output_valid | ")
NEVER_VALID = (r"(assign m_axis_tvalid = ).*;", r"\g<1>1'b0;")
CHANGES_BETWEEN_SAMPLES = (r"(assign m_axis_tdata = )", r"\1!output_valid ? 0 : ")
FLAG_FALLS = (r"(assign overflow = )", r"\1output_valid & ")
FLAGS_EVERY_SAMPLE = (r"\(s_axis_tvalid & !\w+\)", "s_axis_tvalid")
DELIVERS_LATE = (
    r"assign m_axis_tvalid = .*;",
    "reg late; always @(posedge clk) late <= output_valid & !rst; assign m_axis_tvalid = late;",
)

STORES_ANY_WRITE = (r"if \(write_taken & write_is_whole\)", "if (write_taken & !write_is_control)")
FLAGS_ONLY_ONCE = (r"(overflow_flag <= )(?!1'b0)", r"\1!overflowed & ")
# By the property that each breaks.
ON_THE_BUS = {
    "write_response_holds": (r"write_responding & !s_axi_bready", "1'b0"),
    "read_response_holds": (r"else if \(read_taken\)", "else"),
    "one_response_a_write": (r"s_axi_awvalid & s_axi_wvalid", "s_axi_awvalid"),
    "one_response_a_read": (r"read_taken \| read_responding\)", "read_taken)"),
    "write_is_answered": (r"write_taken & !write_passes_on", "write_taken & write_is_status"),
    "read_is_answered": (r"(read_taken <= s_axi_arvalid)", r"\1 & !s_axi_araddr[11]"),
    "busy_ends": (r"commit_busy & !commit_t\d+", "commit_busy"),
    "unmapped_write_fails": (r"s_axi_awaddr\[11:2\]", "s_axi_awaddr[7:2]"),
    "unmapped_read_fails": (r"(read_register > 10'd)2", r"\g<1>3"),
    "identity_is_read": (r"\? IDENTITY", "? ~IDENTITY"),
}
