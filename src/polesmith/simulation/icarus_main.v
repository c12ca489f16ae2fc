// The bench loop of bench.py for Icarus Verilog. A request is two counts, the words and the
// controls; the reply is a line for each clock, then a full stop. Everything is in hexadecimal.
`timescale 1ns / 1ns
module bench;
  parameter BATCH = 1, HALF_PERIOD = 1;
  localparam STDIN = 32'h8000_0000, STDOUT = 32'h8000_0001;
  localparam OFFER = 0, READY = 1, RESET = 2, TAKEN = 40, UNKNOWN = 43;

  reg clk = 0, rst = 1, offered = 0, ready = 0;
  reg [39:0] word = 0;
  wire [63:0] trace;
  harness harness (clk, rst, offered, ready, word, trace);

  reg [39:0] words[0:BATCH-1];
  reg [2:0] controls[0:BATCH-1];
  reg [63:0] value, seen;
  integer word_count, control_count, next, clock, found;

  initial begin
    if ($test$plusargs("vcd")) begin
      $dumpfile("wave.vcd");
      $dumpvars(0, harness.core);
    end
    while ($fscanf(STDIN, "%h %h", word_count, control_count) == 2) begin
      for (next = 0; next < word_count + control_count; next = next + 1) begin
        found = $fscanf(STDIN, "%h", value);
        if (next < word_count) words[next] = value;
        else controls[next-word_count] = value;
      end
      next = 0;
      for (clock = 0; clock < control_count; clock = clock + 1) begin
        offered = next < word_count && (offered || controls[clock][OFFER]);
        word = next < word_count ? words[next] : 0;
        if (!offered) word = ~word;
        ready = controls[clock][READY];
        rst = controls[clock][RESET];
        #HALF_PERIOD seen = trace[UNKNOWN] ? 64'd1 << UNKNOWN : trace;
        $display("=%h", seen);
        clk = 1;
        #HALF_PERIOD clk = 0;
        if (seen[TAKEN]) begin
          offered = 0;
          next = next + 1;
          if (next == word_count) clock = control_count;
        end
      end
      $display(".");
      $fflush(STDOUT);
    end
    $finish;
  end
endmodule
