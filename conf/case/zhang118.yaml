# @package _global_
case: zhang118
