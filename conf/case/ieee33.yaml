# @package _global_
case: ieee33
