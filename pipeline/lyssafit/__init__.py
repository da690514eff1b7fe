"""lyssafit"""
