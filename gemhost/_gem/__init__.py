"""What GEM messages mean: shapes, codes, profiles and conversion to the user's types. No I/O."""
