"""What users read of a Result: its sentences, tables and figures. No answer is computed here."""
