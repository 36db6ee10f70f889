<?xml version='1.0' encoding='utf-8'?>
<!DOCTYPE LIGO_LW SYSTEM "http://ldas-sw.ligo.caltech.edu/doc/ligolwAPI/html/ligolw_dtd.txt">
<LIGO_LW>
	<Table Name="segment_definer:table">
		<Column Name="comment" Type="lstring"/>
		<Column Name="creator_db" Type="int_4s"/>
		<Column Name="ifos" Type="lstring"/>
		<Column Name="insertion_time" Type="int_4s"/>
		<Column Name="name" Type="lstring"/>
		<Column Name="process:process_id" Type="int_8s"/>
		<Column Name="segment_def_id" Type="int_8s"/>
		<Column Name="version" Type="int_4s"/>
		<Stream Name="segment_definer:table" Delimiter="," Type="Local">
			,,"H1",1481794261,"DMT-ANALYSIS_READY",,1,1,
			,,"L1",1481794261,"DMT-ANALYSIS_READY",,2,1
		</Stream>
	</Table>
	<Table Name="segment_summary:table">
		<Column Name="comment" Type="lstring"/>
		<Column Name="creator_db" Type="int_4s"/>
		<Column Name="end_time" Type="int_4s"/>
		<Column Name="end_time_ns" Type="int_4s"/>
		<Column Name="process:process_id" Type="int_8s"/>
		<Column Name="segment_def_cdb" Type="int_4s"/>
		<Column Name="segment_definer:segment_def_id" Type="int_8s"/>
		<Column Name="segment_sum_id" Type="int_8s"/>
		<Column Name="start_time" Type="int_4s"/>
		<Column Name="start_time_ns" Type="int_4s"/>
		<Stream Name="segment_summary:table" Delimiter="," Type="Local">
			,,1238500000,0,,,1,1,1238166000,0,
			,,1238252418,0,,,2,2,1238166018,0,
			,,1238490000,0,,,2,3,1238400000,500000000
		</Stream>
	</Table>
	<Table Name="segment:table">
		<Column Name="creator_db" Type="int_4s"/>
		<Column Name="end_time" Type="int_4s"/>
		<Column Name="end_time_ns" Type="int_4s"/>
		<Column Name="process:process_id" Type="int_8s"/>
		<Column Name="segment_def_cdb" Type="int_4s"/>
		<Column Name="segment_definer:segment_def_id" Type="int_8s"/>
		<Column Name="segment_id" Type="int_8s"/>
		<Column Name="start_time" Type="int_4s"/>
		<Column Name="start_time_ns" Type="int_4s"/>
		<Stream Name="segment:table" Delimiter="," Type="Local">
			,1238252418,0,,,1,2,1238166018,0,
			,1238490000,0,,,1,3,1238400000,500000000,
			,1238252418,0,,,2,4,1238166018,0
		</Stream>
	</Table>
</LIGO_LW>
