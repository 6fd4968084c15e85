"""Moving messages: HSMS and SECS-I behind one `Link`. Bodies are read only for stream 9 and the log."""
