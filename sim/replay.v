// Plays samples.hex and writes.hex into the module `CORE under random stalls, and prints every
// handshake. It judges only hangs and unknown values: replay.py holds the rest against the model.
`timescale 1ns / 1ns
module replay;
  parameter INPUT_BITS = 16, OUTPUT_BITS = 16, SAMPLES = 1, WRITES = 0, SEED = 0;
  parameter SPELL = 64;  // clocks for which the odds of a stall stay the same
  parameter COPY = 0;    // clocks for which a copy of the coefficients may refuse writes
  // Without tready, samples are PERIOD clocks apart or more, but from FIRST_TOO_SOON on not always.
  // A frame buffer lets them be early by up to WAIT clocks in all.
  parameter PERIOD = 1, WAIT = 0, FIRST_TOO_SOON = 0;

  reg clk = 0, rst = 1, s_valid = 0, m_ready = 0, cfg_valid = 0, cfg_last = 0;
  reg signed [INPUT_BITS-1:0] s_data = 0;
  reg [7:0] s_id = 0;
  reg [15:0] cfg_address = 0;
  reg [127:0] cfg_data = 0;
  tri1 s_ready;
  wire m_valid, overflow;
  wire signed [OUTPUT_BITS-1:0] m_data;
  tri0 [7:0] m_id;
  tri0 cfg_ready;

  reg s_last = 0, hold = 0, clear = 0;
  reg [63:0] s_user = 0;
  tri0 m_last;
  tri0 [63:0] m_user;

  `CORE dut (
`ifdef RESET_ACTIVE_LOW
    .rst_n(!rst),
`else
    .rst(rst),
`endif
`ifdef TID
    .s_axis_tid(s_id[`TID-1:0]),
`endif
`ifdef CHANNEL_BITS
    .m_axis_tid(m_id[`CHANNEL_BITS-1:0]),
`endif
`ifdef HOLD
    .hold(hold), .clear(clear),
`endif
`ifdef LAST
    .s_axis_tlast(s_last), .m_axis_tlast(m_last),
`endif
`ifdef USER_BITS
    .s_axis_tuser(s_user[`USER_BITS-1:0]), .m_axis_tuser(m_user[`USER_BITS-1:0]),
`endif
`ifdef ADDRESS_BITS
    .cfg_address(cfg_address[`ADDRESS_BITS-1:0]), .cfg_data(cfg_data[`WORD_BITS-1:0]),
    .cfg_last(cfg_last), .cfg_valid(cfg_valid), .cfg_ready(cfg_ready),
`endif
`ifdef BACKPRESSURE
    .s_axis_tready(s_ready), .m_axis_tready(m_ready),
`endif
    .s_axis_tdata(s_data), .s_axis_tvalid(s_valid), .m_axis_tdata(m_data), .m_axis_tvalid(m_valid),
    .clk(clk), .overflow(overflow)
  );

  reg [INPUT_BITS+11:0] samples[0:SAMPLES];  // data, channel (8), reset after it (4)
  reg [176:0] writes[0:WRITES];   // samples before it (32), last, address (16), word (128)
  integer seed = SEED, clock = 0, sent = 0, written = 0, idle = 0, offer_odds, ready_odds;
  integer next_turn = 0;
  reg taken = 0, stored = 0, may_offer = 1;

  function chance(input integer quarters);
    chance = {$random(seed)} % 4 < quarters;
  endfunction

  initial begin
    $readmemh("samples.hex", samples);
    $readmemh("writes.hex", writes);
    while (idle < SPELL + WAIT + 300 + (written < WRITES ? COPY : 0)) begin
      // From a sink that is stopped to one that is always ready; from a trickle to a flood.
      if (clock % SPELL == 0) begin
        offer_odds = 1 + {$random(seed)} % 5;
        ready_odds = {$random(seed)} % 6;
      end
`ifdef BACKPRESSURE
      // However short the run, its second quarter has stalls.
      m_ready = chance(4 * sent / SAMPLES == 1 && ready_odds > 3 ? 2 : ready_odds);
`else
      m_ready = 1;
      may_offer = clock + WAIT >= next_turn || sent >= FIRST_TOO_SOON && {$random(seed)} % (8 * PERIOD) == 0;
`endif
      if (taken || !s_valid) begin
        s_valid = sent < SAMPLES && !rst && may_offer && chance(offer_odds);
        s_id = s_valid ? samples[sent][11:4] : $random(seed);
        s_data = s_valid ? samples[sent][INPUT_BITS+11:12] : $random(seed);
        {s_last, s_user} = {$random(seed), $random(seed), $random(seed)};
`ifdef HOLD
        hold = chance(1);
        clear = {$random(seed)} % 32 == 0;
`endif
      end
      if (stored || !cfg_valid || rst) begin
        cfg_valid = written < WRITES && !rst && sent >= writes[written][176:145] && chance(3);
        {cfg_last, cfg_address, cfg_data} = cfg_valid ? writes[written] : {5{$random(seed)}};
      end
      #5 taken = s_valid && s_ready;
      stored = cfg_valid && cfg_ready;
      if (rst) $display("reset");
      else begin
        if (^{s_ready, m_valid, m_data, m_id, m_last, m_user, overflow, cfg_ready} === 1'bx)
          $fatal(1, "an output is unknown at clock %0d", clock);
        if (m_valid || taken) $display("clock %0d", clock);
        if (m_valid && m_ready) $display("output %0d %0d %0d %0d %0d", m_id, m_data, overflow, m_last, m_user);
        if (taken) $display("input %0d %0d %0d %0d %0d", s_id, s_last, s_user, hold, clear);
        if (stored) $display("write %0d %0d %0d", cfg_address, cfg_data, cfg_last);
      end
      clk = 1;
      #5 clk = 0;
      rst = taken && samples[sent][0];
      idle = taken || stored ? 0 : idle + m_ready;
      if (taken && clock + WAIT >= next_turn) next_turn = (clock > next_turn ? clock : next_turn) + PERIOD;
      if (rst) next_turn = 0;
      sent = sent + taken;
      written = written + stored;
      clock = clock + 1;
    end
    if (sent < SAMPLES || written < WRITES) $fatal(1, "the core hangs at sample %0d", sent);
    $finish;
  end
endmodule
