# @package _global_
case: ieee69
