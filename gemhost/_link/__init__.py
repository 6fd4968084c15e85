"""Moving messages: HSMS and SECS-I behind one `Link`. This layer does not look into message bodies."""
