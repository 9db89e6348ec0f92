DROP TABLE putback_change_triple;
DROP TABLE putback_change_row;
DROP TABLE putback_change;
